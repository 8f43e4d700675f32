"""The check of a part in space: stress, displacement and buckling of its solid cubes, without the void."""


class CannotCheck(Exception):
    """Its text completes a sentence for people, which says why."""
