"""Checks of a finished command's exit code, which pass its result on."""


def succeeded(result):
    assert result.returncode == 0, result.stderr
    return result


def failed(result):
    """Check that the command ended as it must when its work fails, or the product is stale."""
    assert result.returncode == 1, result.stderr
    return result


def rejected(result):
    """Check that the command ended as it must for wrong usage or unusable input."""
    assert result.returncode == 2, result.stderr
    return result
