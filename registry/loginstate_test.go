package registry

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// fillAtRandom sets about half of the single fields, so that a test needs no list of them.
func fillAtRandom(message protoreflect.Message, random *rand.Rand) {
	fields := message.Descriptor().Fields()
	for i := range fields.Len() {
		field, number := fields.Get(i), random.Int32()
		if field.IsList() || field.IsMap() || random.IntN(2) == 0 {
			continue
		}
		if field.Message() != nil {
			fillAtRandom(message.Mutable(field).Message(), random)
			continue
		}
		message.Set(field, protoreflect.ValueOf(map[protoreflect.Kind]any{
			protoreflect.BoolKind: true, protoreflect.EnumKind: protoreflect.EnumNumber(number),
			protoreflect.Int32Kind: number, protoreflect.Int64Kind: int64(number),
			protoreflect.Uint32Kind: uint32(number), protoreflect.Uint64Kind: uint64(number) << 32,
			protoreflect.StringKind: strconv.Itoa(int(number)), protoreflect.BytesKind: []byte{byte(number)},
		}[field.Kind()]))
	}
}

func TestAStoredAccountHasTheStateOfTheDecodedOne(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		account := &record.Account{Login: new(v1.Login), Identities: [][]byte{{1}}, RefusedRenames: []uint64{1, 2}}
		fillAtRandom(account.ProtoReflect(), random)
		encoded, err := proto.Marshal(account)
		if err != nil {
			t.Fatal(err)
		}
		request := &record.FindLogin{App: account.Login.App, Login: account.Login.Name}
		if got, err := stateOfEncoded(encoded, request); err != nil || !proto.Equal(got, stateOf(account)) {
			t.Fatalf("%v has the state %v, %v, want %v", account, got, err, stateOf(account))
		}
		if got, err := stateOfEncoded(encoded[:len(encoded)-1], request); err == nil {
			t.Fatalf("an account that is cut short has the state %v", got)
		}
	}
}
