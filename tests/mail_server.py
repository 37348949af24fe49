"""A mail server on loopback that keeps what it is given, and can be told to refuse."""

import socketserver
import threading
from contextlib import contextmanager, suppress


class Conversation(socketserver.StreamRequestHandler):
    """An address such as data-554@example.org names the step at which the server refuses, and the reply."""

    def reply(self, text):
        self.wfile.write(f"{text}\r\n".encode())

    def trickle(self):
        """A reply that never ends, with never a long silence."""
        with suppress(OSError):
            while not self.server.is_over.wait(0.02):
                self.wfile.write(b"2")

    def handle(self):
        self.server.calls += 1
        if self.server.trickles_at == "greeting":
            return self.trickle()
        self.reply("220 ready")
        for line in self.rfile:
            verb, _, argument = line.decode().strip().lower().partition(" ")
            if verb == self.server.trickles_at:
                return self.trickle()
            if verb == "rcpt":
                name = argument.partition("<")[2].partition("@")[0]
                step, _, code = name.partition("-")
                self.reply(f"{code} no" if step == "rcpt" else self.server.reply_to_recipient)
            elif verb == "data":
                self.reply("354 go on")
                message = b"".join(iter(self.rfile.readline, b".\r\n")).decode()
                self.server.offered.append(message)
                self.server.before_accepting()
                if step != "data":
                    self.server.received[name] = message
                self.reply(f"{code} no" if step == "data" else "250 ok")
            else:
                self.reply({"quit": "221 bye", "mail": self.server.reply_to_sender}.get(verb, "250 ok"))
        return None


@contextmanager
def mail_server():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Conversation) as server:
        server.port = server.server_address[1]
        server.received = {}
        server.offered = []
        server.calls = 0
        server.reply_to_sender = server.reply_to_recipient = "250 ok"
        server.trickles_at = None
        server.before_accepting = lambda: None
        server.is_over = threading.Event()
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.is_over.set()
            server.shutdown()
