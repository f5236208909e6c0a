"""Turns bytes into text, tokens and trees that know their lines. Nothing here knows networks."""
