"""How the model reads in sentences and tables, for the terminal, result files and the web page."""
