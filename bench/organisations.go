package main

import (
	"cmp"
	"context"
	"fmt"
	mathrand "math/rand/v2"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// trees puts a chain of five workspaces below every fourth of the crowd's, in which its editor inherits that level.
func trees(b *workbench) {
	const depth = 5
	c := b.tenantryCrowd()
	chains := make([][depth + 1]uint64, len(c.workspaces)/4)
	inherited := &v1.Grant{Grantee: &v1.Grant_ParentLevel{ParentLevel: editorLevel}, Level: new(int32(editorLevel))}
	b.each(0, len(chains), 4*clients, func(ctx context.Context, i int) error {
		chains[i][0] = c.workspaces[i]
		for level := range depth {
			created, err := c.system.CreateWorkspace(ctx, &v1.CreateWorkspaceRequest{
				ParentId: chains[i][level], Name: fmt.Sprint(time.Now().UnixNano()), Root: c.names[c.editorOf(i+1)],
				Wait: true,
			})
			chains[i][level+1] = created.GetChild().GetWorkspaceId()
			grant := &v1.SetGrantRequest{WorkspaceId: chains[i][level+1], Grant: inherited}
			if err = cmp.Or(err, errorOf(c.system.SetGrant(ctx, grant))); err != nil {
				return err
			}
		}
		return nil
	})
	b.awaitQuiet(c.nodes[0])
	var entrants []*entrant
	for _, parents := range []int{0, 1, depth} {
		ask := func(ctx context.Context, i int) error {
			return checkAccess(ctx, c.logins[c.editorOf(i)], chains[i][parents])
		}
		b.each(0, len(chains), clients, ask)
		entrants = append(entrants, &entrant{
			name: fmt.Sprint("through ", parents, " parents"), nodes: c.nodes, servers: c.servers,
			work: func(ctx context.Context, _ int) error { return ask(ctx, mathrand.N(len(chains))) },
		})
	}
	b.measure("CheckAccess in the crowd", clients, entrants)
}
