import socket
import threading

from wsproto import ConnectionType, WSConnection
from wsproto.events import AcceptConnection, BytesMessage, Ping, Pong

from switchmon.daemon.broker.websocket import WebSocket


def test_a_large_frame_is_passed_on_as_it_arrives_and_a_ping_is_answered():
    server, (near, far) = WSConnection(ConnectionType.SERVER), socket.socketpair()
    requests = []

    def accept():
        server.receive_data(far.recv(4096))
        requests.extend(server.events())
        far.sendall(server.send(AcceptConnection(subprotocol="mqtt")))

    with near, far:
        (thread := threading.Thread(target=accept)).start()
        websocket = WebSocket(near, "broker.example.org", 443, "/mqtt")
        thread.join()
    assert (requests[0].host, requests[0].target) == ("broker.example.org", "/mqtt")

    frame = server.send(BytesMessage(bytes(1_000_000)))
    sizes = [len(websocket.unwrap(frame[start : start + 65_536])[0]) for start in range(0, len(frame), 65_536)]
    assert (sum(sizes), max(sizes)) == (1_000_000, 65_536)
    server.receive_data(websocket.unwrap(server.send(Ping(b"there?")))[1])
    assert list(server.events()) == [Pong(b"there?")]
