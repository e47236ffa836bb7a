package rules

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"
)

func tagsOf(tables []AnyTable) (tags []Tag) {
	for _, table := range tables {
		tags = append(tags, table.Tag())
	}
	return tags
}

func recordOf(table AnyTable) protoreflect.MessageDescriptor {
	return table.decodeAny(new(Tx), nil).ProtoReflect().Descriptor()
}

// Other packages cannot give a table a tag, so only this one could go round the declarations.
func TestNoTableIsLeftOutOfTheDeclarations(t *testing.T) {
	names, err := filepath.Glob("*.go")
	if err != nil {
		t.Fatal(err)
	}
	files, found := token.NewFileSet(), []string(nil)
	for _, name := range names {
		file, err := parser.ParseFile(files, name, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			if literal, is := node.(*ast.CompositeLit); is && len(literal.Elts) > 0 && isTable(literal.Type) {
				found = append(found, name)
			}
		}
	}
	if !slices.Equal(found, []string{"tables.go"}) {
		t.Errorf("tables are made in %v, and only declare in tables.go may make one", found)
	}
}

func isTable(expression ast.Expr) bool {
	generic, is := expression.(*ast.IndexExpr)
	if !is {
		return false
	}
	name, is := generic.X.(*ast.Ident)
	return is && name.Name == "Table"
}

var namesOfLogins = regexp.MustCompile(`(^|_)(logins?|root|actor|address|email|by)$`)

// fieldWithName returns a field, at any depth, that looks as if it could hold a login's name, or "".
func fieldWithName(message protoreflect.MessageDescriptor, seen map[protoreflect.FullName]bool) protoreflect.FullName {
	if message.FullName() == "google.protobuf.Any" {
		return message.FullName()
	}
	seen[message.FullName()] = true
	for i := range message.Fields().Len() {
		field := message.Fields().Get(i)
		if field.Kind() == protoreflect.StringKind && namesOfLogins.MatchString(string(field.Name())) {
			return field.FullName()
		}
		if inner := field.Message(); inner != nil && !seen[inner.FullName()] {
			if found := fieldWithName(inner, seen); found != "" {
				return found
			}
		}
	}
	return ""
}

func TestATableSaysWhetherItsRecordsCanHoldALoginsName(t *testing.T) {
	for _, table := range declared {
		tag, field := table.Tag(), fieldWithName(recordOf(table), map[protoreflect.FullName]bool{})
		if says := tag.Is(NamesLogin) || tag.Is(NamesLoginInRegistry); says != (field != "") {
			t.Errorf("table %#x of %s: it is declared to name a login: %t; the field that can hold a name: %q",
				tag, recordOf(table).FullName(), says, field)
		}
	}
}

func TestAnonymizingVisitsTheReleasedTablesInTheReleasedOrder(t *testing.T) {
	released := []Tag{0x80, 0x03, 0x04, 0x07, 0x08, 0x0a, 0x87, 0x8d, 0x83, 0x0c, 0x9c, 0x9d, 0x81}
	visited := slices.DeleteFunc(tagsOf(TablesThat(NamesLogin)), func(tag Tag) bool {
		return !slices.Contains(released, tag)
	})
	if !slices.Equal(visited, released) {
		t.Errorf("got %x, want %x", visited, released)
	}
}

func TestThePropertiesOfATableFitTogether(t *testing.T) {
	first, end := PrefetchedKeys()
	for _, table := range declared {
		tag, key := table.Tag(), table.fullKey("")
		if key >= first && key < end && !tag.Is(Prefetched|InMemory) {
			t.Errorf("table %#x lies among the prefetched ones, and is not Prefetched and InMemory", tag)
		}
		if tag.Is(DecidesAccess) && !tag.Is(Journalled) {
			t.Errorf("table %#x decides access, and nodes would not hear of its changes", tag)
		}
		if name := recordOf(table).Name(); tag.Is(Derived) && name != "Reference" && name != "IndexEntry" {
			t.Errorf("table %#x is derived, and holds a %s where it should only refer to its source", tag, name)
		}
	}
}

func TestLookingUpAPropertyAllocatesNothing(t *testing.T) {
	key := Members.fullKey(Number(uint64(7)))
	if allocations := testing.AllocsPerRun(10, func() { _ = key.Is(InMemory) }); allocations != 0 {
		t.Errorf("got %v allocations, want none", allocations)
	}
}
