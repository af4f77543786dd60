"""Finding a host's addresses, and the guard that keeps an outsider's URL out of our network."""

import socket
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from connected_apps.outbound.deadline import Deadline

_GLOBAL_UNICAST = ip_network("2000::/3")
_NAT64 = ip_network("64:ff9b::/96")  # RFC 6052: the last 32 bits are an IPv4 address.


def resolve(host: str, port: int, deadline: Deadline, *, public_only: bool = False) -> list[str]:
    """Connect to these addresses, not to the name: a second look-up could give others."""
    if _literal(host):
        found = [host]
    else:
        infos = deadline.wait_for(lambda: socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        found = [str(info[4][0]) for info in infos]
    for address in found:
        if public_only and not _is_public(ip_address(address)):
            raise OSError(f"The host has an address that is not public: {address}.")
    return found


def is_loopback(host: str) -> bool:
    address = _literal(host)
    return address.is_loopback if address else host.rstrip(".").split(".")[-1] == "localhost"


def may_be_public(host: str) -> bool:
    """False if the host is plainly private. It looks no name up."""
    if address := _literal(host):
        return _is_public(address)
    labels = host.removesuffix(".").split(".")
    # A last label such as the 1 of 127.1 makes the whole name an address.
    return len(labels) > 1 and all(labels) and labels[-1][0].isalpha() and not is_loopback(host)


def _literal(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None


def _is_public(address: IPv4Address | IPv6Address) -> bool:
    if address in _NAT64:
        address = IPv4Address(address.packed[-4:])
    # The other forms of IPv6 can carry a private IPv4 address.
    if isinstance(address, IPv6Address) and (address not in _GLOBAL_UNICAST or address.sixtofour):
        return False
    return address.is_global and not address.is_multicast
