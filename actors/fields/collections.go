package fields

import (
	"cmp"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/internal/schema"
	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	maxCollections = 100
	maxIndexes     = 16
	maxRules       = 16
	// Every workspace of a kind keeps a copy of its collections.
	maxCollectionsBytes = 256 << 10
)

// definitionCheck is what the checks of an app's kinds share.
type definitionCheck struct {
	permissions []*v1.Permission
	allowance   schema.Allowance
}

func (d *definitionCheck) collections(list Field, all []*v1.Collection) error {
	if err := atMost(list, len(all), maxCollections); err != nil {
		return err
	}
	if size := proto.Size(&v1.Kind{Collections: all}); size > maxCollectionsBytes {
		return reason.TooLarge.Errorf(
			"%s takes %d bytes as it is stored, and the limit is 256 KiB: use smaller schemas", list, size)
	}
	for i, c := range all {
		at := list.at(i)
		if slices.ContainsFunc(all[:i], func(earlier *v1.Collection) bool { return earlier.Name == c.Name }) {
			return (at + ".name").Invalid("is %q, like an earlier one", c.Name)
		}
		err := cmp.Or(filled(at+".name", c.Name), d.schema(at+".schema", c.Schema), indexes(at+".indexes", c.Indexes),
			searchFields(at+".search", c.Search), d.rules(at+".read", c.Read), d.rules(at+".write", c.Write))
		if err != nil {
			return err
		}
	}
	return nil
}

func indexes(list Field, all []*v1.Index) error {
	if err := atMost(list, len(all), maxIndexes); err != nil {
		return err
	}
	var earlier []query.Order
	for i, index := range all {
		at := list.at(i) + ".fields"
		order, err := query.ParseOrder(query.Part(at), index.Fields)
		switch {
		case err != nil:
			return err
		case len(index.Fields) == 0:
			return at.Invalid("is required: give 1 to %d fields", query.MaxFields)
		case len(order) < len(index.Fields)-1:
			return at.Invalid("goes on after $id, which tells all items apart: leave the rest out")
		case slices.ContainsFunc(earlier, func(other query.Order) bool { return slices.Equal(other, order) }):
			return at.Invalid("are those of an earlier index, and one serves both directions: leave this one out")
		}
		earlier = append(earlier, order)
	}
	return nil
}

func searchFields(list Field, names []string) error {
	all, err := query.ParseFields(query.Part(list), names, query.MaxSearchFields)
	if at := slices.IndexFunc(all, func(field query.Field) bool { return !field.MayBeText() }); at >= 0 {
		return list.at(at).Invalid("is %s, which holds no text: name $name, $key or a field of the data", all[at])
	}
	return err
}

func (d *definitionCheck) rules(list Field, all []*v1.Rule) error {
	if err := atMost(list, len(all), maxRules); err != nil {
		return err
	}
	for i, rule := range all {
		at := list.at(i)
		_, err := query.ParseFilter(query.Part(at+".where"), rule.Where)
		err = cmp.Or(level(at+".level", rule.GetLevel()), optional(d.permission, at+".permission", &rule.Permission),
			optional(callerIn, at+".callerIn", &rule.CallerIn), err)
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *definitionCheck) permission(field Field, name *string) error {
	if err := Permission(field, name); err != nil {
		return err
	}
	if !slices.ContainsFunc(d.permissions, func(declared *v1.Permission) bool { return declared.Name == *name }) {
		return field.Invalid("names %s, which the app does not declare: add it to app.permissions", *name)
	}
	return nil
}

func callerIn(field Field, name *string) error {
	parsed, err := query.ParseField(query.Part(field), *name)
	if err == nil && !parsed.MayBeText() && parsed != query.CreatedByID {
		return field.Invalid("is %s, which cannot be a profile id: name $createdById or a field of the data", parsed)
	}
	return err
}
