"""A study: a model, its parameters and its strategies, as one differentiable function."""
