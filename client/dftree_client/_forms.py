"""The client's calls as coroutines. As in `dftree._calls.forms`, only the types differ."""

from dftree_client._client_calls import ClientCalls

AsyncClientCalls = ClientCalls
