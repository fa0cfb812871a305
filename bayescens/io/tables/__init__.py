"""The steps from a user's file to a sample.

`files`, `delimited` and `workbook` give a grid of cells, and `headers` finds the table in it.
`roles` decides what each column is for, with `names` and `flags`, and `leftovers` checks that
the other columns can be left out. `layouts` builds the sample with `numbers` and `events`.
"""
