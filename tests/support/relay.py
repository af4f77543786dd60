import select
import socket
import socketserver
import threading


class Relay(socketserver.ThreadingTCPServer):
    """Stands between a server and its database, so that a test can take the database away."""

    daemon_threads = True

    def __init__(self, host, port):
        super().__init__(("127.0.0.1", 0), None)
        self.target, self.port, self.is_cut = (host, port), self.server_address[1], False
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def cut(self):
        self.is_cut = True

    def mend(self):
        self.is_cut = False

    def server_close(self):
        self.cut()
        self.shutdown()
        super().server_close()

    def finish_request(self, near, address):
        with socket.create_connection(self.target) as far:
            while True:
                ready, _, _ = select.select([near, far], [], [], 0.1)
                if self.is_cut:
                    return
                for source in ready:
                    data = source.recv(65536)
                    if not data:
                        return
                    (far if source is near else near).sendall(data)
