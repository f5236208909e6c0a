import pytest

from sidestep.controller.startup import startup_from_environment


@pytest.fixture
def config_with(monkeypatch):
    def config_with(**variables):
        for name, value in {"STATUS": "off", "MANAGER": "off", **variables}.items():
            monkeypatch.setenv(f"SIDESTEP_{name}", value)
        return startup_from_environment().config

    return config_with


@pytest.mark.parametrize("text", ["", "0", "no", "false", "False", "off"])
def test_a_variable_that_says_no_leaves_its_option_off(config_with, text):
    config = config_with(STATIC=text, LEARN_HOSTS=text)
    assert (config.static, config.learn_hosts) == (False, False)


@pytest.mark.parametrize("text", ["1", "yes", "true", "TRUE", "on"])
def test_a_variable_that_says_yes_turns_its_option_on(config_with, text):
    config = config_with(STATIC=text, LEARN_HOSTS=text)
    assert (config.static, config.learn_hosts) == (True, True)


def test_numbers_are_read(config_with):
    config = config_with(FLOOD_RATE="0", HOST_MTU="9000", HOLD_DOWN="0.5")
    assert (config.flood_rate, config.host_mtu, config.hold_down) == (0, 9000, 0.5)


@pytest.mark.parametrize(
    ("name", "text"), [("STATIC", "maybe"), ("FLOOD_RATE", "1000001"), ("HOST_MTU", "big")]
)
def test_a_bad_value_is_refused_with_its_variable(config_with, name, text):
    with pytest.raises(SystemExit, match=f"SIDESTEP_{name}: '{text}' must be"):
        config_with(**{name: text})


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [("MANAGER", "6640", "HOST:PORT"), ("OVSDB", "tcp:192.0.2.1:6640", "the path of a Unix")],
)
def test_a_bad_address_is_refused_with_its_variable(config_with, name, text, cause):
    with pytest.raises(SystemExit, match=f"SIDESTEP_{name} takes {cause}"):
        config_with(**{name: text})
