"""The two ways in which a run ends badly. Each message names a cause and a remedy."""


class InputError(ValueError):
    """A file, argument or setting that cannot be used. The command line exits with 2."""


class LearningError(RuntimeError):
    """The data gave no gain that is fit to use. The command line exits with 1."""
