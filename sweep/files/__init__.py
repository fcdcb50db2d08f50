"""Files as people save them: text, TOML, tables and the numbers in them."""
