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
    """Stop the current screening and print its results.

    A station is one amplifier that `eegscreen run` is reading. This command ends the station's screening, and prints
    each model's verdict and the station's reply. If a `start` command is still waiting for a stream or a marker, it is
    cancelled.

    \b
    Examples:
      eegscreen stop
      eegscreen stop --station room-1
    """
    from ..mqtt.client import order

    address = options.broker_from(config, broker, username, password_file, ca_file, cert_file, key_file)
    print(order({"command": "stop"}, station, address, timeout, as_json))
