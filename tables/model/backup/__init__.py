"""Defines backup paths, how they depend on each other, and how a packet follows them."""
