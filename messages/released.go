// Package messages holds an image of the .proto files of each format's release, for the checks that compare with them.
//
// It is not API.
package messages

import (
	"embed"
	"fmt"
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

//go:embed released/format-*.binpb
var images embed.FS

var releases = sync.OnceValue(func() map[record.Format]*protoregistry.Files {
	releases := map[record.Format]*protoregistry.Files{}
	for format := record.Format2; format <= record.NewestFormat; format++ {
		image, err := images.ReadFile(fmt.Sprintf("released/format-%d.binpb", format))
		if err != nil { // The newest may not have been released yet.
			break
		}
		set := new(descriptorpb.FileDescriptorSet)
		if err := proto.Unmarshal(image, set); err != nil {
			panic(err)
		}
		releases[format], err = protodesc.NewFiles(set)
		if err != nil {
			panic(err)
		}
	}
	return releases
})

// IsReleased reports whether the release of a format has a method, message or field.
func IsReleased(format record.Format, name protoreflect.FullName) bool {
	_, err := releases()[format].FindDescriptorByName(name)
	return err == nil
}
