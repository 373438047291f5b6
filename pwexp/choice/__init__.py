"""How a weighting function turns options into answer probabilities."""
