"""Inputs that are addresses, such as s3://bucket/scada, and not paths on this machine."""

import re
from pathlib import Path

from preprocessing.errors import InputError

# One slash will do, since `Path` drops the other. A single letter before the colon is a drive of Windows.
_ADDRESS = re.compile(r"(?i)(?:\w+::)*([a-z][a-z0-9+]+):[/\\]{1,2}(.*)", re.DOTALL)
_SECRET = re.compile(r"(?<=://)[^/\s]*:[^\s]*@|\?[^\s/]*=\S*")  # a password, or a signature in a query


def is_address(given: str | Path) -> bool:
    """Whether an input begins with a protocol."""
    return _ADDRESS.fullmatch(str(given)) is not None


def check_address(given: str | Path) -> str:
    """The address in its usual spelling. Raises InputError where it holds a secret, or its package is missing."""
    import fsspec  # only here, since most runs have no use for it and it is slow to import

    match = _ADDRESS.fullmatch(given.as_posix() if isinstance(given, Path) else given)
    assert match is not None
    protocol = match[1].lower()
    address = f"{protocol}://{match[2].rstrip('/')}"
    if _SECRET.search(address):
        raise InputError(
            f"{without_secrets(address)}: the address holds a password or a signature, which would be stored with "
            "every run. Give credentials in the environment or in a profile, as AWS_ACCESS_KEY_ID or AWS_PROFILE does."
        )
    if "::" in str(given).partition("/")[0] + match[2]:
        raise InputError(f"{address}: chained addresses are not read. Give the plain one; downloads are kept anyway.")
    try:
        fsspec.get_filesystem_class(protocol)
    except ValueError:
        raise InputError(f"{address}: {protocol} is no known protocol. Give a path, or an s3:// address.") from None
    except ImportError as error:
        mend = "Install it with: pip install 'fungp-fleet[s3]'" if protocol in ("s3", "s3a") else str(error)
        raise InputError(f"{address}: the package that reads {protocol}:// is not installed. {mend}") from None
    return address


def without_secrets(text: str) -> str:
    """A text without the passwords and signatures of the addresses in it."""
    return _SECRET.sub("", text)
