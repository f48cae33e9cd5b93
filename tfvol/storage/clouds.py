"""The kinds of place that hold bytes, and what to tell the user when one says no."""

from typing import NamedTuple


class Cloud(NamedTuple):
    protocols: tuple[str, ...]
    denied: str
    no_login: str = "Give credentials in storage_options."
    expired: str = "The credentials have expired. Renew them."
    bucket: str = "bucket"
    endpoint: str = "the URL"
    extra: str | None = None


DISK = Cloud((), "Check the permissions of the file and its folders, and that the disk is not read-only.")
OTHER = Cloud((), "Check the credentials in storage_options, and the permissions.")
WEB = Cloud(
    ("http", "https"),
    "Check the credentials: the URL's login or signature, which may have expired, or the headers in "
    "storage_options.",
)
S3 = Cloud(
    ("s3", "s3a"),
    "Check the credentials (the AWS variables, or storage_options) and the permissions. Without "
    "s3:ListBucket, an object that does not exist is refused too.",
    "Give credentials: AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, AWS_PROFILE, or a role. For a public "
    "bucket, give anon=true in storage_options.",
    "The credentials have expired. Renew them: run `aws sso login`, or set a new AWS_SESSION_TOKEN with its "
    "keys. A role renews itself.",
    endpoint="the endpoint (AWS_ENDPOINT_URL, or endpoint_url in storage_options), the region",
)
GOOGLE = Cloud(
    ("gs", "gcs"),
    "Check the credentials (GOOGLE_APPLICATION_CREDENTIALS, or token in storage_options), and that they have "
    "roles/storage.objectViewer to read, or roles/storage.objectUser to write.",
    "Give credentials: run `gcloud auth application-default login`, set GOOGLE_APPLICATION_CREDENTIALS, or "
    "use a workload identity.",
    "The credentials have expired. Renew them: run `gcloud auth application-default login`.",
    endpoint="the endpoint (endpoint_url in storage_options)",
    extra="gcs",
)
AZURE = Cloud(
    ("az", "abfs", "abfss"),
    "Check the credentials (the AZURE_STORAGE variables, or storage_options): the account's name and key, "
    "the rights and expiry of a SAS token, or the role Storage Blob Data Contributor.",
    "Give credentials: AZURE_STORAGE_CONNECTION_STRING, or AZURE_STORAGE_ACCOUNT_NAME with a key, a SAS "
    "token, `az login` or a workload identity.",
    "The credentials have expired. Renew them: run `az login`, or make a new SAS token.",
    "container",
    "the account's name or the connection string's endpoint",
    "azure",
)


def cloud_of(url: str) -> Cloud:
    if "://" not in url:
        return DISK
    protocol = url.split("://")[0].split("::")[-1]
    return next((cloud for cloud in (S3, GOOGLE, AZURE, WEB) if protocol in cloud.protocols), OTHER)
