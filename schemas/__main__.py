"""`python -m schemas`: bring the generated files up to the code."""

from schemas.files import generated, on_disk

files = generated()
for path in on_disk().keys() - files.keys():
    path.unlink()
for path, content in files.items():
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content)
