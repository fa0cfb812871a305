"""The steps from a user's file to a sample.

`files`, `delimited` and `workbook` give a grid of cells, and `headers` or `lists` finds the table
in it. `roles` decides what each column is for, with `names`, `flags` and `counts`, and `leftovers`
checks that the other columns can be left out, with `summaries`. `layouts` builds the sample with
`numbers` and `events`, and `notes` checks it against the lines that were skipped.
"""
