import pytest
from networks import network_of

from sidestep.tables.errors import InputError
from sidestep.tables.model.link_names import find_links, link_ends

# The switch "a:3" is named like the second of a's parallel links.
NETWORK = network_of([("a", "b"), ("a", "b"), ("a", "b"), ("a:3", "b")])


def test_every_link_is_found_by_the_name_that_it_is_given():
    for link in range(4):
        assert find_links(NETWORK, [link_ends(NETWORK, link)]) == [link]


def test_a_repeated_pair_takes_the_next_parallel_link(caplog):
    assert sorted(find_links(NETWORK, [("b", "a"), ("a:2", "b")])) == [0, 1]
    assert "these stay up: a:4 -- b" in caplog.text


@pytest.mark.parametrize(
    ("named", "cause"),
    [
        ([("a", "b")] * 4, "more often"),
        ([("a", "a:3")], "no link between"),
        ([("a:9", "b")], "no link between"),
        ([("aa", "b")], "did you mean 'a'"),
    ],
)
def test_a_wrong_name_is_refused(named, cause):
    with pytest.raises(InputError, match=cause):
        find_links(NETWORK, named)
