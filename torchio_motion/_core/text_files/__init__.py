"""Reading text, tables and inherited metadata as people save them."""
