package lifecycle

import (
	"cmp"
	"fmt"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A workspace counts what it uses only from when somebody first asks, so that others' writes pay nothing for that.

var errCountNeeded = rules.CountNeeded.Errorf("the workspace has yet to count what it uses")

func countUsage(w *access.Workspace, _ *record.CountUsage) (*record.UsageCount, error) {
	tx := w.Tx
	if _, hasBegun := tx.ItemBytes(); !hasBegun {
		tx.Counters().ItemBytes = new(uint64)
		rules.Members.BeginCount(tx)
		rules.Children.BeginCount(tx)
		rules.Items.BeginCount(tx)
		w.KeepLiftedCount()
	}
	rules.Members.CountOn(tx, nil)
	rules.Children.CountOn(tx, nil)
	rules.Items.CountOn(tx, func(item *v1.Item) { *tx.Counters().ItemBytes += uint64(fields.DataSize(item.Data)) })
	return &record.UsageCount{HasEnded: tx.HasCountedUsage()}, nil
}

func setQuotas(w *access.Workspace, request *v1.SetQuotasRequest) (*v1.SetQuotasResponse, error) {
	tx, own := w.Tx, cmp.Or(request.Quotas, new(v1.WorkspaceQuotas))
	switch {
	case proto.Equal(own, cmp.Or(tx.OwnQuotas(), new(v1.WorkspaceQuotas))):
		return &v1.SetQuotasResponse{Quotas: own}, nil
	case !tx.HasCountedUsage():
		return nil, errCountNeeded
	}
	tx.Counters().Quotas = own
	details := rules.Details{}
	for name, limit := range map[string]*uint32{"members": own.Members, "items": own.Items, "children": own.Children} {
		if limit != nil {
			details[name] = structpb.NewNumberValue(float64(*limit))
		}
	}
	if own.Bytes != nil {
		details["bytes"] = rules.ID(*own.Bytes)
	}
	tx.Record("workspace-quota-update", details)
	return &v1.SetQuotasResponse{Quotas: own}, nil
}

func getUsage(w *access.Workspace, _ *v1.GetUsageRequest) (*v1.GetUsageResponse, error) {
	tx := w.Tx
	switch {
	case !w.IsInitialized():
		return nil, access.ErrNotActive
	case !tx.HasCountedUsage():
		return nil, errCountNeeded
	}
	bytes, _ := tx.ItemBytes()
	usage := &v1.WorkspaceQuotas{
		Members: new(w.Seats()), Items: new(uint32(rules.Items.KeptSize(tx))), Bytes: &bytes,
		Children: new(uint32(rules.Children.KeptSize(tx))),
	}
	own := cmp.Or(tx.OwnQuotas(), new(v1.WorkspaceQuotas))
	quotas, inApp := proto.CloneOf(own), tx.Facts.App.GetQuotas()
	if limit := inApp.GetMembersPerWorkspace(); quotas.Members == nil && limit > 0 {
		quotas.Members = &limit
	}
	if limit := inApp.GetItemsPerWorkspace(); quotas.Items == nil && limit > 0 {
		quotas.Items = &limit
	}
	return &v1.GetUsageResponse{Usage: usage, Quotas: quotas, OwnQuotas: own}, nil
}

// checkUsage counts anew, in steps that must all see the same records.
func checkUsage(tx *rules.Tx, request *record.CheckUsage) (*record.IndexCheck, error) {
	count, check := new(record.UsageCheck), new(record.IndexCheck)
	if err := proto.Unmarshal(request.Cursor, count); err != nil {
		return nil, err
	}
	if w := access.Load(tx); w == nil || !w.IsInitialized() || !tx.HasCountedUsage() {
		return check, nil
	}
	hasEnded := tx.RecountStep([]rules.AnyTable{rules.Members, rules.Children, rules.Items}, count,
		func(stored proto.Message) {
			if item, is := stored.(*v1.Item); is {
				count.ItemBytes += uint64(fields.DataSize(item.Data))
			}
		})
	if !hasEnded {
		cursor, err := proto.Marshal(count)
		return &record.IndexCheck{Cursor: cursor}, err
	}
	compare := func(what string, kept, counted uint64) {
		if kept != counted {
			check.Problems = append(check.Problems, fmt.Sprintf("it counts %d %s, and has %d", kept, what, counted))
		}
	}
	bytes, _ := tx.ItemBytes()
	compare("members", rules.Members.KeptSize(tx), count.Sizes[uint32(rules.Members.Tag())])
	compare("children", rules.Children.KeptSize(tx), count.Sizes[uint32(rules.Children.Tag())])
	compare("items", rules.Items.KeptSize(tx), count.Sizes[uint32(rules.Items.Tag())])
	compare("bytes of item data", bytes, count.ItemBytes)
	return check, nil
}
