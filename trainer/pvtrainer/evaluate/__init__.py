"""How good a model is: validation, the backtest and their scores."""
