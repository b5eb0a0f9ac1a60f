"""Reads what a finished study left in its results folder."""
