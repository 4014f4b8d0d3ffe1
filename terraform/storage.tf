locals {
  buckets = { for purpose in ["products", "work", "inbox", "keys", "source"] : purpose => "${var.project}-${var.name}-${purpose}" }
}

resource "google_storage_bucket" "products" {
  name                        = local.buckets.products
  location                    = var.region
  uniform_bucket_level_access = true
  public_access_prevention    = var.public ? "inherited" : "enforced"
  force_destroy               = var.allow_destroy
  depends_on                  = [google_project_service.api]

  # Web maps on other sites read COGs by range requests.
  dynamic "cors" {
    for_each = var.public ? ["*"] : []

    content {
      origin          = [cors.value]
      method          = ["GET", "HEAD"]
      response_header = ["Accept-Ranges", "Content-Length", "Content-Range", "Content-Type", "ETag", "Range"]
      max_age_seconds = 3600
    }
  }
}

resource "google_storage_bucket_iam_member" "public" {
  count = var.public ? 1 : 0

  bucket = google_storage_bucket.products.name
  role   = "roles/storage.legacyObjectReader" # objectViewer would let anyone list the bucket too
  member = "allUsers"
}

resource "google_storage_bucket" "work" {
  name                        = local.buckets.work
  location                    = var.region
  uniform_bucket_level_access = true
  public_access_prevention    = "enforced"
  force_destroy               = var.allow_destroy
  depends_on                  = [google_project_service.api]

  # Nothing here is deleted by age: how long a layer is needed depends on the settings, so `tick` deletes it.
  lifecycle_rule {
    condition {
      age                   = 90
      matches_prefix        = ["optical/", "sar/"]
      matches_storage_class = ["STANDARD"]
    }

    action {
      type          = "SetStorageClass"
      storage_class = "NEARLINE"
    }
  }

  soft_delete_policy {
    retention_duration_seconds = 0 # or every expired layer would be billed for another week
  }
}

# The key that seals subscribers' secrets. It is made on first use, so it never enters Terraform's state.
resource "google_storage_bucket" "keys" {
  name                        = local.buckets.keys
  location                    = var.region
  uniform_bucket_level_access = true
  public_access_prevention    = "enforced"
  force_destroy               = var.allow_destroy
  depends_on                  = [google_project_service.api]

  versioning {
    enabled = true
  }
}

resource "google_storage_bucket" "inbox" {
  name                        = local.buckets.inbox
  location                    = var.region
  uniform_bucket_level_access = true
  public_access_prevention    = "enforced"
  force_destroy               = var.allow_destroy
  depends_on                  = [google_project_service.api]

  # Uploads are either deleted or moved to cheaper storage. Doing both would bring a fee for early deletion.
  lifecycle_rule {
    condition {
      age = coalesce(var.inbox_days, 30)
    }

    action {
      type          = var.inbox_days == null ? "SetStorageClass" : "Delete"
      storage_class = var.inbox_days == null ? "NEARLINE" : null
    }
  }

  lifecycle_rule {
    condition {
      age = 7
    }

    action {
      type = "AbortIncompleteMultipartUpload"
    }
  }
}

resource "google_storage_notification" "inbox" {
  bucket         = google_storage_bucket.inbox.name
  event_types    = ["OBJECT_FINALIZE"]
  payload_format = "JSON_API_V1"
  topic          = google_pubsub_topic.topic["inbox"].id
  depends_on     = [google_pubsub_topic_iam_member.storage_notifies]
}

resource "google_pubsub_topic_iam_member" "storage_notifies" {
  for_each = toset(["inbox", "tick"])

  topic      = google_pubsub_topic.topic[each.key].id
  role       = "roles/pubsub.publisher"
  member     = local.storage_agent
  depends_on = [data.google_storage_project_service_account.this]
}
