"""A real SMTP server on loopback, and a notice to send to it."""

import asyncio
import socket
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller

from notices.models import Kind
from tests.helpers.operations import day, on
from workflows.supply.endings import take_notice


class MailServer:
    def __init__(self):
        self.received, self.answers, self._controller = [], {}, None
        self.senders, self.recipients, self.peers = [], [], []
        self.refusals, self.delays = {}, []  # by step, for everyone; and the seconds before the next replies
        self.most_for_a_connection = self.most_in_all = self.most_connections = float("inf")
        self._connections = {}
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]

    def start(self):
        self._controller = Controller(self, hostname="127.0.0.1", port=self.port, ready_timeout=30)
        self._controller.start()

    def stop(self):
        if self._controller:
            self._controller.stop()
            self._controller = None

    @property
    def messages(self):
        return [message_from_bytes(content, policy=policy.default) for content in self.received]

    async def handle_MAIL(self, _server, session, envelope, address, _options):
        self._connections.setdefault(session.peer)
        if (
            getattr(session, "taken", 0) >= self.most_for_a_connection
            or len(self.received) >= self.most_in_all
            or list(self._connections).index(session.peer) >= self.most_connections
        ):
            return "421 4.7.0 Try again later"
        envelope.mail_from = address
        return self.refusals.get("MAIL", "250 OK")

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if "RCPT" in self.refusals:
            return self.refusals["RCPT"]
        if address not in self.answers:
            envelope.rcpt_tos.append(address)
        return self.answers.get(address, "250 OK")

    async def handle_DATA(self, _server, session, envelope):
        if "DATA" in self.refusals:
            return self.refusals["DATA"]
        self.peers.append(session.peer)
        session.taken = getattr(session, "taken", 0) + 1
        self.senders.append(envelope.mail_from)
        self.recipients += [address.replace('"', "") for address in envelope.rcpt_tos]
        self.received.append(envelope.original_content)
        await asyncio.sleep(self.delays.pop(0) if self.delays else 0)
        return "250 OK"


def leave(contract):
    """Gives a notice to leave, and returns its confirmation."""
    take_notice(
        contract=contract, received_on=day("2025-06-01"), last_day=day("2025-12-31"), **on("2025-06-01")
    )
    return contract.notices.get(kind=Kind.ENDING)


def route(notice):
    return [(row.channel, row.state) for row in notice.deliveries.all()]
