"""A stand-in for Stripe on loopback, written from its documentation. The real library talks to it."""

import json
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from urllib.parse import parse_qsl, urlsplit

from stripe import WebhookSignature

SECRET = "whsec_made_up"
_KINDS = {
    "customers": ("cus", "customer"),
    "payment_methods": ("pm", "payment_method"),
    "setup_intents": ("seti", "setup_intent"),
    "payment_intents": ("pi", "payment_intent"),
    "checkout/sessions": ("cs", "checkout.session"),
    "refunds": ("re", "refund"),
    "disputes": ("dp", "dispute"),
    "payouts": ("po", "payout"),
    "balance_transactions": ("txn", "balance_transaction"),
}


class FakeStripe:
    """`mishaps` are met by the next requests that create something.

    "lose" does it and drops the answer, "drop" does nothing and drops the answer, and a number is an error.
    """

    def __init__(self):
        self.objects, self.events, self.requests = {kind: {} for kind in _KINDS}, [], []
        self.mishaps, self.declines, self.is_down = [], {}, False
        self.on_request = self.on_done = lambda *_request: None
        self._replies, self._serial, self._lock = {}, count(1), threading.RLock()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.fake = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_error):
        self._server.shutdown()
        self._server.server_close()

    @property
    def environment(self):
        return {
            "STRIPE_SECRET_KEY": "sk_test_made_up",
            "STRIPE_WEBHOOK_SECRET": SECRET,
            "STRIPE_API_BASE": self.url,
        }

    def all(self, kind):
        return list(self.objects[kind].values())

    @property
    def charged(self):
        return [row["amount"] for row in self.all("payment_intents") if row["status"] == "succeeded"]

    def add(self, kind, event=None, **fields):
        prefix, name = _KINDS[kind]
        row = {"id": f"{prefix}_{next(self._serial)}", "object": name, "created": int(time.time())} | fields
        self.objects[kind][row["id"]] = row
        return self.change(row, event)

    def change(self, row, event=None, **fields):
        row |= fields
        if event:
            body = {
                "id": f"evt_{next(self._serial)}",
                "object": "event",
                "type": event,
                "data": {"object": row},
            }
            self.events.append(json.dumps(body))
        return row

    def finish(self, address, last4="4242"):
        """Does what a customer does on a Checkout page, and returns where they are sent."""
        page = self.objects["checkout/sessions"][address.rpartition("/")[2]]
        assert page["status"] == "open"
        if page["mode"] == "setup":
            method = self.add("payment_methods", card={"brand": "visa", "last4": last4})
            made = {"setup_intent": self.add("setup_intents", payment_method=method["id"])["id"]}
        else:
            fields = {"amount": page["amount_total"], "currency": "jpy", "metadata": page["for_intent"]}
            intent = self.add("payment_intents", "payment_intent.succeeded", status="succeeded", **fields)
            made = {"payment_intent": intent["id"]}
        return self.change(page, "checkout.session.completed", status="complete", **made)["success_url"]

    def dispute(self, yen=None):
        intent = self.all("payment_intents")[-1]
        fields = {"payment_intent": intent["id"], "amount": yen or intent["amount"], "currency": "jpy"}
        return self.add("disputes", "charge.dispute.created", status="needs_response", **fields)

    def forget_keys(self):
        self._replies.clear()

    def answer(self, method, path, fields, key):
        """A status and a body, or None to drop the connection."""
        self.requests.append((method, path))
        self.on_request(method, path)
        with self._lock:
            if self.is_down:
                return None
            if method == "GET":
                return self._read(path, fields)
            if key in self._replies:
                asked, reply = self._replies[key]
                return reply if asked == fields else (400, {"error": {"type": "idempotency_error"}})
            mishap = self.mishaps.pop(0) if self.mishaps else None
            if mishap == "drop":
                return None
            if isinstance(mishap, int):
                reply = mishap, {"error": {"type": "invalid_request_error" if mishap == 400 else "api_error"}}
            else:
                reply = json.loads(json.dumps(self._create(path, fields)))
            self._replies[key] = fields, reply
        self.on_done(method, path)
        return None if mishap == "lose" else reply

    def _read(self, path, fields):
        if path in _KINDS:
            since = int(fields.pop("created[gte]", 0))
            del fields["limit"]
            rows = [
                row for row in self.all(path) if fields.items() <= row.items() and row["created"] >= since
            ]
            return 200, {"object": "list", "data": rows[::-1], "has_more": False, "url": f"/v1/{path}"}
        kind, _slash, name = path.rpartition("/")
        row = self.objects[kind].get(name)
        return (200, row) if row else (404, {"error": {"type": "invalid_request_error"}})

    def _create(self, path, fields):
        metadata = _nested(fields, "metadata")
        if expired := re.fullmatch(r"checkout/sessions/(.+)/expire", path):
            page = self.objects["checkout/sessions"][expired[1]]
            if page["status"] != "open":
                return 400, {"error": {"type": "invalid_request_error"}}
            return 200, self.change(page, "checkout.session.expired", status="expired")
        if path == "checkout/sessions":
            assert int(fields["expires_at"]) >= time.time() + 1800
            yen = fields.get("line_items[0][price_data][unit_amount]")
            page = self.add(
                path,
                status="open",
                amount_total=yen and int(yen),
                currency=fields.get("currency") or fields["line_items[0][price_data][currency]"],
                metadata=metadata,
                for_intent=_nested(fields, "payment_intent_data[metadata]"),
                **{name: fields.get(name) for name in ("mode", "customer", "success_url", "cancel_url")},
            )
            return 200, self.change(page, url=f"{self.url}/pay/{page['id']}")
        if path == "payment_intents":
            return self._charge(fields, metadata)
        if path == "refunds":
            asked = {"payment_intent": fields["payment_intent"], "amount": int(fields["amount"])}
            return 200, self.add(
                path, "refund.created", status="succeeded", currency="jpy", metadata=metadata, **asked
            )
        return 200, self.add(path, metadata=metadata)

    def _charge(self, fields, metadata):
        assert (fields["off_session"], fields["confirm"]) == ("true", "true")
        assert int(fields["amount"]) >= 50
        intent = {name: fields[name] for name in ("currency", "customer", "payment_method")}
        intent |= {"amount": int(fields["amount"]), "metadata": metadata}
        if not (decline := self.declines.get(fields["payment_method"])):
            return 200, self.add("payment_intents", "payment_intent.succeeded", status="succeeded", **intent)
        error = {"type": "card_error", "code": "card_declined"} | decline
        intent |= {"status": "requires_payment_method", "last_payment_error": error}
        made = self.add("payment_intents", "payment_intent.payment_failed", **intent)
        return 402, {"error": error | {"payment_intent": made}}


def deliver(client, body, secret=SECRET, at=None):
    """Sends a webhook, and returns its status."""
    signature = WebhookSignature.generate_signature_header(body, secret, at)
    response = client.post(
        "/webhooks/cards/", body, "application/json", headers={"Stripe-Signature": signature}
    )
    return response.status_code


def _nested(fields, name):
    return {key[len(name) + 1 : -1]: value for key, value in fields.items() if key.startswith(f"{name}[")}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        text = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode() or address.query
        path, key = address.path.removeprefix("/v1/"), self.headers.get("Idempotency-Key")
        if reply := self.server.fake.answer(self.command, path, dict(parse_qsl(text)), key):
            self.send_response(reply[0])
            self.end_headers()
            self.wfile.write(json.dumps(reply[1]).encode())

    do_POST = do_GET

    def log_message(self, *_words):
        pass
