// Package tenantryv1 holds the requests, responses and records of the public API.
package tenantryv1
