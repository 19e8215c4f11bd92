"""Tables of samples from oscilloscopes, loggers and spreadsheets."""
