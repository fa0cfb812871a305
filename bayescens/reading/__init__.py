"""Reading users' tables, in four stages: `cells`, `header`, `roles`, and the sample in `layouts`.

`text_file` and `workbook` give the cells, and `numerals`, `dates` and `codes` say what they mean.
`unused` doubts the columns that are left out, and `plausibility` and `pooling` hold them against
the sample. The words that the reader knows are in `vocabulary`, and its advice is in `options`.
`across` finds tables that run across the page, of which `warranty` reads the Nevada charts.
"""
