"""`eegscreen stop`."""

from ._broker_options import (
    Addressee,
    AsJson,
    BrokerConfig,
    BrokerUrl,
    CaFile,
    CertFile,
    KeyFile,
    PasswordFile,
    Patience,
    Username,
    broker_from,
)


def command(
    station: Addressee = None,
    broker: BrokerUrl = None,
    config: BrokerConfig = None,
    username: Username = None,
    password_file: PasswordFile = None,
    ca_file: CaFile = None,
    cert_file: CertFile = None,
    key_file: KeyFile = None,
    timeout: Patience = 10.0,
    as_json: AsJson = False,
) -> None:
    """End a station's screening, and print its results."""
    from ..client.send_command import order

    address = broker_from(config, broker, username, password_file, ca_file, cert_file, key_file)
    print(order({"command": "stop"}, station, address, timeout, as_json))
