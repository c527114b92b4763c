"""Which readings can be believed, and which rows the settings leave out."""
