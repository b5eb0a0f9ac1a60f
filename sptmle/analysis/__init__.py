"""Estimates on the data of an analyst: reading, checking, encoding and summarising."""
