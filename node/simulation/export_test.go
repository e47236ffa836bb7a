package simulation

import "github.com/tenantry/tenantry/node/internal/service"

// Service returns what the hosted pages call.
func (c *Cluster) Service() *service.Service { return c.service }
