"""`eegscreen stop`: tells a running station to end its screening."""

from . import _options as options


def command(
    station: options.AddressedStation = None,
    broker: options.BrokerUrl = None,
    config: options.BrokerConfig = None,
    username: options.Username = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
    timeout: options.ReplyTimeout = 10.0,
    as_json: options.AsJson = False,
) -> None:
    """End a station's screening and print its results, or cancel a `start` that is waiting."""
    from ..mqtt.client import order

    address = options.broker_from(config, broker, username, password_file, ca_file, cert_file, key_file)
    print(order({"command": "stop"}, station, address, timeout, as_json))
