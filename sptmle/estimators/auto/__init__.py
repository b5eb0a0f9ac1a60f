"""The regression behind `auto`, on plain arrays. ``docs/method.md`` describes it.

It draws no random number, and treats both arms and both directions of the outcome alike.
"""
