"""For MkDocs: the README and the notebook become pages, and formulas become MathML."""

import html
import json
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

DOCS = Path(__file__).parent
FORMULA = re.compile(r'(class="arithmatex">)\\([(\[])(.*?)\\[)\]](?=</)', re.DOTALL)


def readme():
    text = (DOCS.parent / "README.md").read_text("utf-8")
    # The site holds no other file of the repository.
    text = re.sub(r"\[([^\]]*)\]\((?!docs/|#|http)[^)]*\)", r"\1", text)
    return text.replace("](docs/", "](").replace("tutorial.ipynb", "tutorial.md")


def shown(output):
    data = {kind: "".join(value) for kind, value in output.get("data", {}).items()}
    if "image/png" in data:
        return f"![The cell's figure](data:image/png;base64,{data['image/png'].strip()})"
    if "text/html" in data:
        return data["text/html"]
    return f"```text\n{data.get('text/plain') or ''.join(output['text']).rstrip()}\n```"


def tutorial():
    parts = []
    for cell in json.loads((DOCS / "tutorial.ipynb").read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```")
        parts += map(shown, cell.get("outputs", ()))
    return "\n\n".join([*parts, "[Download this notebook](tutorial.ipynb)"])


def on_files(files, config):
    for name, page in (("index.md", readme), ("tutorial.md", tutorial)):
        files.append(File.generated(config, name, content=page()))


def on_page_content(content, **_):
    """Browsers draw MathML by themselves, so the site loads no script from elsewhere."""

    def mathml(found):
        display = "block" if found[2] == "[" else "inline"
        return found[1] + convert(html.unescape(found[3]), display=display)

    return FORMULA.sub(mathml, content)
