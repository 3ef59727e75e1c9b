"""Filling a template, with plotly's script from its installed package inside the page."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import orjson
from jinja2.bccache import Bucket
from markupsafe import Markup

from firmware_iface.common import cache as disk
from hil.report.units import DEGREES, SI
from hil.system.outputs import replacing
from hil.system.version import version

SIGNATURE = "<!doctype html><!-- wheelbench -->"
_TEMPLATES = Path(__file__).with_name("templates")


class _CompiledTemplates(jinja2.BytecodeCache):
    """Keeps compiled templates on disk. jinja itself notices a change of template or of Python."""

    def __init__(self) -> None:
        # This file sets the options that are compiled in.
        self._stamp = jinja2.__version__ + Path(__file__).read_text(encoding="utf-8")

    def get_cache_key(self, name: str, filename: str | None = None) -> str:
        return f"template-{name}"

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.bytecode_from_string(disk.load(bucket.key, self._stamp) or b"")

    def dump_bytecode(self, bucket: Bucket) -> None:
        disk.store(bucket.key, self._stamp, bucket.bytecode_to_string())


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        bytecode_cache=_CompiledTemplates(),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["script_json"] = _script_json
    return environment


def _plotly_script() -> Path:
    """Returns the path of plotly's script, without importing plotly."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"


def _script_json(value: object) -> Markup:
    text = orjson.dumps(value, default=lambda array: array.tolist()).decode()
    return Markup(text.replace("<", "\\u003c"))  # so that no text can close the script


def write_page(path: Path, template: str, **context: Any) -> None:
    parts = (
        _environment().get_template(template).generate(version=version(), SI=SI, DEGREES=DEGREES, **context)
    )
    with replacing(path, SIGNATURE) as file:
        file.write(SIGNATURE)
        file.writelines(parts)
        file.flush()
        for script in (_plotly_script(), _TEMPLATES / "plots.js"):  # as bytes, as plotly's has megabytes
            file.buffer.writelines((b"<script>", script.read_bytes(), b"</script>\n"))
        file.write("</body>\n</html>\n")
