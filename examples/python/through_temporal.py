"""Onboards a customer through Temporal and learns the outcome, with no API key and no encryption key.

With `npm start` running, and the Temporal address that it prints:
    TEMPORAL_ADDRESS=… python through_temporal.py acme admin@acme.example
"""

import asyncio
import os
import sys

from temporalio.client import Client, WorkflowFailureError
from temporalio.exceptions import ActivityError, ApplicationError


async def onboard(customer_id, admin_email):
    client = await Client.connect(
        os.environ.get("TEMPORAL_ADDRESS", "127.0.0.1:7233"),
        namespace=os.environ.get("TEMPORAL_NAMESPACE", "default"),
    )
    run = await client.start_workflow(
        "onboardCustomer",
        {"id": customer_id, "countryCode": "DE", "admin": {"email": admin_email}},
        id=f"onboarding/{customer_id}",
        task_queue="sign-onboarding",
    )
    try:
        # This can take days. Any process can wait instead, with client.get_workflow_handle(run.id).
        result = await run.result()
    except WorkflowFailureError as error:
        failure = error.cause.cause if isinstance(error.cause, ActivityError) else error.cause
        if isinstance(failure, ApplicationError):
            print(f"Failed with {failure.type}: {failure.message}")
            return 1
        # The run was terminated, as when the customer is erased.
        raise
    print(f"{result['id']} is {result['status']}, on shard {result['shard']}")
    return 0


exit_code = asyncio.run(onboard(*sys.argv[1:]))
sys.stdout.flush()
# The SDK's native threads can abort an interpreter that shuts down just after a call, so this leaves at once.
os._exit(exit_code)
