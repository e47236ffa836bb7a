package console

import (
	"strings"

	"github.com/tenantry/tenantry/actors/querytext"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// queryForm is the form above a collection's items, as it was filled in.
type queryForm struct {
	Where, OrderBy, Search string
	Descending             bool
	// Answer is nil unless the query has run.
	Answer *v1.QueryItemsResponse
}

// Help explains how to write conditions.
func (queryForm) Help() string { return querytext.Help }

// loadItems lists items until the form is sent, since that also works before an upgrade has ended.
func (r *request) loadItems(p *workspacePage) (string, error) {
	if p.Filter != "" && r.query.Has("where") {
		return r.runQuery(p)
	}
	listed, err := call[*v1.ListItemsResponse](r,
		&v1.ListItemsRequest{WorkspaceId: p.ID, Collection: p.Filter, PageSize: pageSize, PageToken: r.text("page")})
	p.Items = listed.GetItems()
	return listed.GetNextPageToken(), err
}

func (r *request) runQuery(p *workspacePage) (string, error) {
	form := &p.Query
	form.Where, form.OrderBy, form.Search = r.text("where"), r.text("order"), r.text("search")
	form.Descending = r.query.Has("descending")
	where, err := querytext.Parse(entries(form.Where, "\n"))
	if err != nil {
		return "", reason.InvalidField.Errorf("%v", err)
	}
	form.Answer, err = call[*v1.QueryItemsResponse](r, &v1.QueryItemsRequest{
		WorkspaceId: p.ID, Collection: p.Filter, Where: where, OrderBy: entries(form.OrderBy, ","),
		Descending: form.Descending, Search: strings.TrimSpace(form.Search),
		PageSize: pageSize, PageToken: r.text("page"),
	})
	p.Items = form.Answer.GetItems()
	return form.Answer.GetNextPageToken(), err
}

// entries splits a text, and leaves out what is blank.
func entries(text, separator string) (found []string) {
	for entry := range strings.SplitSeq(text, separator) {
		entry = strings.TrimSpace(entry)
		if entry != "" {
			found = append(found, entry)
		}
	}
	return found
}
