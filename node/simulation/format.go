package simulation

import (
	"fmt"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tenantry/tenantry/messages"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// checkFormat panics if a call, an answer or a message holds a type that the release of the cluster's format lacks.
// An error would not do, since a caller may pass over it.
func (c *Cluster) checkFormat(sent proto.Message) {
	if c.Format == record.NewestFormat || sent == nil {
		return
	}
	_ = protorange.Range(sent.ProtoReflect(), func(path protopath.Values) error { // It looks inside an Any too.
		held, is := path.Index(-1).Value.Interface().(protoreflect.Message)
		if is && !messages.IsReleased(c.Format, held.Descriptor().FullName()) {
			panic(fmt.Sprintf("a node of format %d does not know %s", c.Format, held.Descriptor().FullName()))
		}
		return nil
	})
}
