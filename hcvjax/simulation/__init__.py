"""A study and its one function, from parameter values to each strategy's outcomes."""
