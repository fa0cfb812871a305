"""The bundled samples, and the file formats of results, which deal only in plain values."""
