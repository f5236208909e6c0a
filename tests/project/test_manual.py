import re

from command import CHECKOUT

PAGES = [*CHECKOUT.glob("*.md"), *(CHECKOUT / "docs").rglob("*.md")]


def links_of(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        yield (page.parent / (name or page.name)).resolve(), anchor


def test_no_link_is_dead():
    for page in PAGES:
        for target, anchor in links_of(page):
            assert target.exists(), (page, target)
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else [""]
            anchors = [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in titles]
            assert anchor in anchors, (page, target, anchor)


def test_the_index_lists_every_page():
    index = CHECKOUT / "docs/README.md"
    listed = {target for target, _ in links_of(index)} | {index.resolve()}
    assert {page.resolve() for page in index.parent.rglob("*.md")} == listed


def test_the_pages_that_the_code_names_exist():
    sources = [*CHECKOUT.glob("[!.]*/**/*.py"), *CHECKOUT.glob("scripts/*")]
    named = {
        x for path in sources for x in re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8"))
    }
    assert len(named) > 5 and not [name for name in named if not (CHECKOUT / name).exists()]
