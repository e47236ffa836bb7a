package registry

import (
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/wire"
)

// collectionVersions returns those of a definition that is about to replace the stored one. A kind that has lost its
// collections, or is gone, keeps a version, so that its workspaces hear of that.
func collectionVersions(tx *rules.Tx, app *v1.App) map[string]uint64 {
	versions := rules.Policies.Get(tx, rules.Text(app.Name)).GetCollectionVersions()
	declared := collectionsByKind(app)
	if len(versions)+len(declared) == 0 {
		return nil
	}
	earlier := collectionsByKind(rules.Apps.Get(tx, rules.Text(app.Name)))
	raised := map[string]uint64{}
	maps.Copy(raised, versions)
	for _, kind := range slices.Concat(slices.Collect(maps.Keys(declared)), slices.Collect(maps.Keys(earlier))) {
		if !proto.Equal(declared[kind], earlier[kind]) {
			// It goes by the time, since a restored backup may hold a workspace with a later version than its app's.
			raised[kind] = max(versions[kind]+1, uint64(tx.Now.UnixMicro()))
		}
	}
	return raised
}

func collectionsByKind(app *v1.App) map[string]*record.Declarations {
	byKind := map[string]*record.Declarations{}
	for _, kind := range app.GetKinds() {
		if len(kind.Collections) > 0 {
			byKind[kind.Name] = &record.Declarations{Collections: kind.Collections}
		}
	}
	return byKind
}

func findDeclarations(tx *rules.Tx, request *record.FindDeclarations) (*record.Declarations, error) {
	encodedKind, err := decodeWithout(rules.Apps.Encoded(tx, rules.Text(request.App)), new(v1.App), "kinds",
		request.Kind)
	if err != nil {
		return nil, err
	}
	var kind v1.Kind
	_, collections := splitCollections(encodedKind)
	err = proto.Unmarshal(collections, &kind)
	version := rules.Policies.Get(tx, rules.Text(request.App)).GetCollectionVersions()[request.Kind]
	return &record.Declarations{Version: version, Collections: kind.Collections}, err
}

var collectionsField = wire.NumberOf[*v1.Kind]("collections")

// splitCollections cuts an encoded kind in two, so that either can be decoded without the other.
func splitCollections(kind []byte) (rest, collections []byte) {
	for field := range wire.Fields(kind) {
		switch field.Number {
		case wire.Malformed: // Decoding either will say so.
			return kind, kind
		case collectionsField:
			collections = append(collections, field.Whole...)
		default:
			rest = append(rest, field.Whole...)
		}
	}
	return rest, collections
}
