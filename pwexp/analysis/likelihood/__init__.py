"""The likelihood of a response table, over the parameters that its trials call for."""
