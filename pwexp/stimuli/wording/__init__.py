"""A study's text: its keys, defaults and grammar, and each option in words."""
