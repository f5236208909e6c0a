"""Carries the commands that change something, over a Unix socket that others cannot open.

A request is one line of JSON, a list of the command's name and its arguments. The answer is one
line too, an object with `result` or `error`.
"""
