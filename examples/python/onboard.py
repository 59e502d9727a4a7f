"""From a new customer to a verified webhook, a call to Acrobat Sign, and the event feed.

docs/integrating.md says how to generate `sign_provisioner`, and how to run this.
"""

import os
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlparse

from sign_provisioner import AuthenticatedClient
from sign_provisioner.api.activation_and_consent import create_connect_link
from sign_provisioner.api.customers import create_customer
from sign_provisioner.api.events import list_events
from sign_provisioner.api.sign_proxy import sign_get
from sign_provisioner.models import CreateCustomerBody, CreateCustomerBodyAdmin, Event, Problem, Status
from sign_provisioner.types import UNSET
from standardwebhooks import Webhook, WebhookVerificationError

customer_id, admin_email = sys.argv[1:]
client = AuthenticatedClient(
    base_url=os.environ.get("BASE_URL", "http://127.0.0.1:3000"),
    token=os.environ["API_KEY"],
    raise_on_unexpected_status=True,
)
webhook = Webhook(os.environ["WEBHOOK_SECRET"])
received: list[Event] = []


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        try:
            received.append(Event.from_dict(webhook.verify(body, dict(self.headers))))
            self.send_response(HTTPStatus.NO_CONTENT)
        except WebhookVerificationError:
            self.send_response(HTTPStatus.UNAUTHORIZED)
        self.end_headers()


def checked(answer):
    """The generated client returns the service's errors, and does not raise them."""
    if isinstance(answer, Problem):
        sys.exit(f"{answer.code}: {answer.detail}")
    return answer


def wait_until_connected(server):
    while True:
        server.handle_request()
        event = received.pop() if received else None
        if event is None or event.data.id != customer_id:
            continue
        print(f"Verified the webhook {event.type_}")
        if event.data.status == Status.CONNECTED:
            return
        if event.data.status in (Status.FAILED, Status.EXPIRED):
            sys.exit(f"The customer is stuck: {event.data.reason}")


def print_events():
    cursor = UNSET
    while True:
        page = checked(list_events.sync(client=client, cursor=cursor, limit=2))
        if page.next_cursor is None:
            return
        print("A page of events:", *(event.type_ for event in page.items))
        cursor = page.next_cursor


with HTTPServer(("127.0.0.1", urlparse(os.environ["WEBHOOK_URL"]).port), Receiver) as server:
    body = CreateCustomerBody(id=customer_id, country_code="DE", admin=CreateCustomerBodyAdmin(email=admin_email))
    checked(create_customer.sync(client=client, body=body))
    link = checked(create_connect_link.sync(customer_id, client=client))
    print(f"Have {admin_email} follow Adobe's two emails, then open {link.url}", flush=True)
    wait_until_connected(server)

# Adobe's answer can be of any media type, so the generated client leaves it as bytes.
answer = sign_get.sync_detailed(customer_id, "agreements", client=client)
print(f"Acrobat Sign answered {answer.status_code.value}: {answer.content.decode()}")
print_events()
