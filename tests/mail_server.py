"""A mail server on loopback that keeps what it is given, and can be told to refuse."""

import socketserver
import threading
from contextlib import contextmanager


class Conversation(socketserver.StreamRequestHandler):
    """An address such as data-554@example.org names the step at which the server refuses, and the reply."""

    def reply(self, text):
        self.wfile.write(f"{text}\r\n".encode())

    def handle(self):
        self.reply("220 ready")
        for line in self.rfile:
            verb, _, argument = line.decode().strip().lower().partition(" ")
            if verb == "rcpt":
                name = argument.partition("<")[2].partition("@")[0]
                step, _, code = name.partition("-")
                self.reply(f"{code} no" if step == "rcpt" else "250 ok")
            elif verb == "data":
                self.reply("354 go on")
                message = b"".join(iter(self.rfile.readline, b".\r\n"))
                if step != "data":
                    self.server.received[name] = message.decode()
                self.reply(f"{code} no" if step == "data" else "250 ok")
            else:
                self.reply({"quit": "221 bye", "mail": self.server.reply_to_sender}.get(verb, "250 ok"))


@contextmanager
def mail_server():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Conversation) as server:
        server.port = server.server_address[1]
        server.received = {}
        server.reply_to_sender = "250 ok"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
