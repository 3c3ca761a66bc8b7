"""Each script of the gallery passes its own checks. The manual's build then uses these runs."""

import pytest

gallery, nbformat = map(pytest.importorskip, ("docs.hooks.gallery", "nbformat"))


@pytest.mark.slow
@pytest.mark.parametrize("example", gallery.examples(), ids=lambda example: example.name)
def test_example_ends_in_a_picture_and_is_a_notebook(example):
    example.run()
    (*_, picture) = example.pictures(example.cells[-1])
    assert f"]({example.name}/{picture})" in example.page()

    notebook = nbformat.reads(example.notebook(), as_version=4)
    nbformat.validate(notebook)
    assert notebook.cells[-1].source.endswith(f'Image("{picture}")')
    assert "Image(" not in example.page()


def test_a_failing_script_fails_the_build(tmp_path):
    script = tmp_path / "01_broken.py"
    script.write_text("# %% [markdown]\n# # Broken\n\n# %%\nassert 1 > 2, 'too little'\n")
    with pytest.raises(gallery.PluginError, match="too little"):
        gallery.Example(script).run()
