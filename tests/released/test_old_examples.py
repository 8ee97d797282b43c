"""The examples in a release's docs are programs written against it, so they still run."""

from support.pages import run_examples


def test_the_examples_of_a_release_give_what_they_claimed(release, tmp_path, shared_server):
    pages = [path.read_text(encoding="utf-8") for path in release.glob("**/*.md")]
    with_examples = [text for text in pages if "```python" in text]
    assert with_examples
    for text in with_examples:
        run_examples(text, tmp_path, shared_server(3))
