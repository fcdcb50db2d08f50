import hashlib
from pathlib import Path


def test_the_tests_that_pin_the_release_have_not_been_edited():
    """If one of them fails, a user's program would too: mend the product."""
    files = sorted((Path(__file__).parent / "release").glob("*.*"))
    digest = hashlib.sha256(b"".join(file.read_text().encode() for file in files)).hexdigest()
    assert digest == "871f3d7ad8ff69faa685c9e01edcb9c8d79151519942848b75951308294f85e0"
