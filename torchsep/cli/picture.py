"""The names of the pictures that the commands save."""

from pathlib import Path

from torchsep.errors import InputError

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "tif", "tiff")


def picture_format(path: Path) -> str:
    """Return the format that a picture's name asks for."""
    suffix = path.suffix.lower().lstrip(".")
    if suffix not in _FORMATS:
        raise InputError(
            f"{path} is not a picture's name. End it in .png, .pdf, .svg, .jpg or .tif."
        )
    return suffix
