"""The reports of forecasts and comparisons, from Python and from the commands."""

import datetime
import html
import pickle
import re

import numpy as np
import pytest

import bayescens as bc
from bayescens.cli.main import main
from bayescens.report import adequacy, layout

FANS = bc.load("fans")
#: The rate is then Gamma(12 + 1, 344440 + 20000).
PRIOR = {"rate": bc.priors.Gamma(1, 20000)}
NASTY = "<script>x</script>"


@pytest.fixture(autouse=True)
def quick(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(adequacy, "_MOST_REFITS", 99)
    monkeypatch.setattr(layout, "_DPI", 20)


@pytest.fixture(scope="module")
def posterior():
    return bc.fit(FANS, "exponential", PRIOR, sampler="quadrature")


def above_the_fold(result=None, **options):
    if result is not None:
        bc.write_report(result, "a.html", **options)
    with open("a.html", encoding="utf-8") as file:
        page = file.read()
    assert "<script" not in page
    body = page[page.index("<body>") : page.index('<h2 id="details"')]
    text = " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())
    assert not re.search(r"bc\.|Warning|quantile|_", text)
    return text


def expected_failures(times):
    return np.sum(1 - (1 + np.asarray(times) / 364440) ** -13)


def test_a_forecast_leads_with_its_total_and_survives_pickling(posterior):
    table = bc.predict.forecast(posterior, 2000, 2, sales=[10, 0], cost=1000, seed=1)
    today = datetime.date.today()
    text = above_the_fold(pickle.loads(pickle.dumps(table)), title=NASTY)
    total = expected_failures([2000] * 68)
    assert text.startswith(
        f"{NASTY} {today.day} {today:%B %Y} Expect about {total:.1f} failures in the next 2,000 "
        f"hours, at a cost of about {round(1000 * total, -2):,.0f}."
    )
    lower, upper = table[["total_lower", "total_upper"]].iloc[-1]
    assert f"95% chance of {lower} to {upper} failures" in text
    passing = FANS.count[np.isinf(FANS.upper) & (FANS.lower > 9500)].sum()
    assert f"Of 68 units, {passing} would pass the age of 11,500 hours," in text
    order = ["What the data were", "What is assumed", "10 in all", "Cost so far"]
    assert sorted(order, key=text.index) == order


def test_failures_by_an_age_are_not_called_a_further_time_or_a_warranty(posterior):
    prediction = bc.predict.failures(posterior, 9000, side="safe", level=0.9, seed=1)
    text = above_the_fold(prediction)
    ages = np.repeat(FANS.lower, FANS.count * np.isinf(FANS.upper))
    total = expected_failures(9000 - ages[ages < 9000])
    assert f"Expect about {total:.1f} further failures by the age of 9,000 hours." in text
    assert f"90% chance of at most {prediction.upper} further failures" in text
    assert "arranty" not in text


@pytest.mark.filterwarnings("ignore::bayescens.errors.UnstableEstimateWarning")
def test_with_no_failure_there_is_no_forecast():
    fit = bc.fit(bc.Sample([2000], [0], [6]), "exponential", sampler="quadrature")
    text = above_the_fold(bc.predict.forecast(fit, 100, 2, seed=1))
    assert "No forecast can be given" in text and "Expect" not in text


def test_groups_are_compared_by_the_ratio_of_their_lives():
    lives = -np.log1p(-(np.arange(40) + 0.5) / 40)
    sample = bc.Sample(np.r_[lives, 3.1 * lives], covariates={"maker": np.repeat([NASTY, "b"], 40)})
    text = above_the_fold(bc.compare_groups(sample, "exponential", "maker", "MTTF", level=0.9))
    assert "Life differs by maker (p < 0.001)." in text
    assert f"The mean life for maker b is 3.1 times that for {NASTY} (" in text
    assert "90% confidence" in text and "b 40 40 0" in text


def test_a_groups_life_beyond_its_data_is_flagged_with_the_finding():
    times, failed = [1, 2, 3, 4, 5, 6, 1, 2, 3], [1] * 8 + [0]
    sample = bc.Sample(times, failed, [1] * 8 + [20], covariates={"lot": list("aaaaaabbb")})
    text = above_the_fold(bc.compare_groups(sample, "exponential", "lot", "B50"))
    assert "For lot b, the B50 life lies beyond the data" in text.partition("What the data were")[0]


def test_a_ranking_says_when_even_its_best_is_rejected():
    sample = bc.Sample(np.r_[np.linspace(1, 2, 30), np.linspace(100, 110, 30)])
    text = above_the_fold(bc.compare_families(sample, ["exponential", "rayleigh", "beta"]))
    assert "None of the models fits the data." in text and "1 model could not be fitted" in text
    assert text.index("1. Exponential") < text.index("2. Rayleigh")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "forecast fans --family exponential --sampler quadrature --within 9 --require B10>=9",
            "Requirement shown",
        ),
        ("compare fans --family exponential rayleigh", "The data favour the exponential"),
        ("compare-groups class_b --by temp --family exponential", "too few failures for a fit"),
    ],
)
def test_the_commands_write_titled_reports(line, words, capsys):
    assert main([*line.split(), "--title", "For Monday", "--report", "a.html"]) == 0
    assert (text := above_the_fold()).startswith("For Monday") and words in text
    for options, message in (("--title x", "give --report"), ("--report a.pdf", "must end in")):
        assert main([*line.split(), *options.split()]) == 2
        assert message in capsys.readouterr().err


def test_other_results_and_idle_options_are_refused(posterior, tmp_path):
    table = bc.predict.forecast(posterior, 10, 2, seed=1)
    for result in (table.iloc[:1], posterior.summary(), bc.predict.life(posterior), FANS, None):
        with pytest.raises(bc.InputError, match="a report needs a fit, or the result of"):
            bc.write_report(result, "a.html")
    with pytest.raises(bc.InputError, match="level is for the report of a fit"):
        bc.write_report(table, "a.html", level=0.9)
    assert list(tmp_path.iterdir()) == []


def test_a_result_pickles_even_if_its_family_cannot():
    class Local(type(bc.family("exponential"))):
        pass

    table = bc.compare_families(FANS, [Local])
    assert pickle.loads(pickle.dumps(table)).equals(table)
