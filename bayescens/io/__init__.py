"""Reading and writing: data files, the bundled samples, saved results and reports."""
