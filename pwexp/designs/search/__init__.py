"""Choosing a study's trials."""
