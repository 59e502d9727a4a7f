# Temporal needs this file to exist, and rereads it while it runs. The defaults suit this service.
{}
