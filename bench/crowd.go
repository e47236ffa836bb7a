package main

import (
	"context"
	"fmt"
	mathrand "math/rand/v2"
	"regexp"
	"slices"
	"sync/atomic"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// In a crowd each workspace has one item, and one editor besides its root. Each login is the editor of three.
type crowd struct {
	name       string
	nodes      []*server // None for the baseline.
	servers    []*process
	system     *client.Client
	logins     []*client.Client
	names      []string
	workspaces []uint64
	written    atomic.Uint64
	// holds counts the items of all its workspaces.
	holds func() uint64
}

func newCrowd(name string) *crowd {
	size := scaled(20_000)
	c := &crowd{name: name, logins: make([]*client.Client, size), workspaces: make([]uint64, 3*size)}
	for i := range size {
		c.names = append(c.names, fmt.Sprint("person", i, "@example.com"))
	}
	return c
}

func (c *crowd) editorOf(workspace int) int { return workspace % len(c.logins) }

func (c *crowd) pick() (*client.Client, uint64) {
	workspace := mathrand.N(len(c.workspaces))
	return c.logins[c.editorOf(workspace)], c.workspaces[workspace]
}

func (c *crowd) question() *v1.CheckAccessRequest {
	workspace := mathrand.N(len(c.workspaces))
	return &v1.CheckAccessRequest{WorkspaceId: c.workspaces[workspace], Login: c.names[c.editorOf(workspace)]}
}

func (c *crowd) ownCheck(ctx context.Context, _ int) error {
	login, workspace := c.pick()
	return checkAccess(ctx, login, workspace)
}

func (c *crowd) systemCheck(ctx context.Context, _ int) error {
	return expectEditor(ctx, c.system, c.question())
}

func (c *crowd) batchCheck(ctx context.Context, _ int) error {
	return expectEditors(ctx, c.system, c.question)
}

func (c *crowd) mix(ctx context.Context, client int) error {
	switch login, workspace := c.pick(); mathrand.N(20) {
	case 0:
		c.written.Add(1)
		return errorOf(login.CreateItem(ctx, newItem(workspace)))
	case 1, 2, 3:
		return errorOf(login.GetItem(ctx, &v1.GetItemRequest{WorkspaceId: workspace, ItemId: 1}))
	}
	return c.ownCheck(ctx, client)
}

// warmUp has every login call, so that each service has seen every token and read every workspace.
func (b *workbench) warmUp(c *crowd) {
	b.each(0, len(c.workspaces), clients, func(ctx context.Context, i int) error {
		editor := c.editorOf(i)
		if err := checkAccess(ctx, c.logins[editor], c.workspaces[i]); err != nil {
			return err
		}
		return expectEditor(ctx, c.system, &v1.CheckAccessRequest{WorkspaceId: c.workspaces[i], Login: c.names[editor]})
	})
}

// crowdRow is measured on every crowd, and beside another load on Tenantry.
type crowdRow struct {
	name      string
	perCall   float64
	work      func(*crowd) call
	yardstick func(few *side, many *crowd) *entrant
}

var crowdRows = []crowdRow{
	{"The mix in the crowd", 1, func(c *crowd) call { return c.mix }, nil},
	{"CheckAccess in the crowd", 1, func(c *crowd) call { return c.ownCheck }, func(few *side, _ *crowd) *entrant {
		return &entrant{name: "32 logins", nodes: few.nodes, servers: few.servers, work: few.spreadChecks}
	}},
	{"CheckAccess by System in the crowd", 1, func(c *crowd) call { return c.systemCheck },
		func(_ *side, c *crowd) *entrant {
			return &entrant{name: "for oneself", nodes: c.nodes, servers: c.servers, work: c.ownCheck}
		}},
	{"Checks in batches of 50 in the crowd", batchSize, func(c *crowd) call { return c.batchCheck },
		func(_ *side, c *crowd) *entrant {
			return &entrant{name: "single ones", nodes: c.nodes, servers: c.servers, work: c.systemCheck}
		}},
}

// raceCrowds gives each of the sides a crowd on a server of its own.
func (b *workbench) raceCrowds(few []*side) {
	isWanted := func(row crowdRow) bool { return regexp.MustCompile(*only).MatchString(row.name) }
	if !slices.ContainsFunc(crowdRows, isWanted) {
		return
	}
	var crowds []*crowd
	for _, s := range few {
		if s.nodes != nil {
			crowds = append(crowds, b.tenantryCrowd())
		} else {
			crowds = append(crowds, b.baselineCrowd())
		}
	}
	var before []uint64
	for _, c := range crowds {
		before = append(before, c.holds())
		b.warmUp(c)
	}
	for _, row := range crowdRows {
		var entrants []*entrant
		for _, c := range crowds {
			entrants = append(entrants, &entrant{
				name: c.name, nodes: c.nodes, servers: c.servers, work: row.work(c), perCall: row.perCall,
			})
		}
		if row.yardstick != nil && few[0].nodes != nil {
			entrants = append(entrants, row.yardstick(few[0], crowds[0]))
		}
		if isWanted(row) {
			b.measure(row.name, clients, entrants)
		}
	}
	for i, c := range crowds {
		if gained := c.holds() - before[i]; gained != c.written.Load() {
			check(fmt.Errorf("%s has acknowledged %d items in the crowd, and has gained %d",
				c.name, c.written.Load(), gained))
		}
	}
}
