"""storage_options that hold a credential, and others that only look so."""

SECRET = "hunter2-0f9e8d7c"
PEM = f"-----BEGIN PRIVATE KEY-----\n{SECRET}\n-----END PRIVATE KEY-----\n"
SECRET_OPTIONS = [
    {"secret": SECRET},
    {"client_kwargs": {"aws_session_token": SECRET}},
    {"s3_additional_kwargs": {"SSECustomerKey": SECRET}},
    {"token": SECRET},
    {"token": {"type": "service_account", "private_key": PEM}},
    {"token": f'{{"private_key": "{SECRET}", "name": "a.json"}}'},
    {"account_key": SECRET},
    {"sas_token": f"sv=2024&sig={SECRET}"},
    {"credential": SECRET},
    {"client_secret": SECRET},
    {"connection_string": f"AccountName=a;AccountKey={SECRET};"},
    {"connection_string": f"BlobEndpoint=https://a.example.com;SharedAccessSignature=sig={SECRET}"},
    {"account_host": f"a.example.com?sv=2024&sig={SECRET}"},
    {"auth": ["me", SECRET]},
    {"headers": {"Authorization": f"Bearer {SECRET}"}},
]
PUBLIC_OPTIONS = [
    {"s3_additional_kwargs": {"SSEKMSKeyId": "arn:aws:kms:eu-west-1:1:key/1", "BucketKeyEnabled": True}},
    {"token": "anon"},
    {"token": "google_default"},
    {"token": "/etc/keys/account.json"},
    {"account_name": "surveys", "anon": False},
    {"connection_string": "BlobEndpoint=https://a.example.com;"},
]
