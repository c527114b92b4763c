"""A webhook and a mail server on loopback, which can be down or busy."""

import email
import email.policy
import json
import threading
import time
from http.server import BaseHTTPRequestHandler
from socketserver import StreamRequestHandler, ThreadingTCPServer


class Receiver(ThreadingTCPServer):
    """It holds its port from the start, and refuses connections until `start`."""

    daemon_threads = True

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler, bind_and_activate=False)
        self.server_bind()
        self.port = self.server_address[1]
        self.messages, self.recipients, self.refusals, self.asked, self.started = [], [], [], [], False

    def start(self):
        self.server_activate()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        self.started = True
        return self

    def __exit__(self, *arguments):
        if self.started:
            self.shutdown()
        super().__exit__(*arguments)


class Posts(BaseHTTPRequestHandler):
    """Answers with each of the server's `refusals`, a status and a Retry-After, before it takes a message."""

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.asked.append(time.monotonic())
        status, retry_after = self.server.refusals.pop(0) if self.server.refusals else (204, None)
        if status == 204:
            self.server.messages.append(body)
        self.send_response(status)
        if retry_after is not None:
            self.send_header("Retry-After", str(retry_after))
        self.end_headers()

    def log_message(self, *_):
        pass


class Mails(StreamRequestHandler):
    """As much of SMTP as a client needs to log in and send. It has no mailbox named `refused`."""

    def handle(self):
        self.wfile.write(b"220 test\r\n")
        accepted = []
        while (verb := (line := self.rfile.readline())[:4].upper()) not in (b"", b"QUIT"):
            if verb == b"RCPT" and b"<refused@" in line:
                self.wfile.write(b"550 no such mailbox\r\n")
                continue
            if verb == b"RCPT":
                accepted.append(line.decode().partition("<")[2].partition(">")[0])
            if verb == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                data = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.recipients += accepted
                self.server.messages.append(email.message_from_bytes(data, policy=email.policy.default))
                accepted = []
            answers = {b"EHLO": b"250-test\r\n250 AUTH PLAIN\r\n", b"AUTH": b"235 welcome\r\n"}
            self.wfile.write(answers.get(verb, b"250 fine\r\n"))
        self.wfile.write(b"221 bye\r\n")


def mail_address(receiver, password, to="crew@example.com"):
    return f"mailto://fleet:{password}@127.0.0.1:{receiver.port}?from=fleet@example.com&to={to}&mode=insecure"


def mail_text(mail):
    return mail.get_body(("plain",)).get_content()
