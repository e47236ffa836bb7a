// Package messages holds the image of the last release's .proto files, for the checks that compare with it.
//
// It is not API.
package messages

import (
	_ "embed" // For the image.
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
)

//go:embed released.binpb
var image []byte

var released = sync.OnceValue(func() *protoregistry.Files {
	set := new(descriptorpb.FileDescriptorSet)
	if err := proto.Unmarshal(image, set); err != nil {
		panic(err)
	}
	files, err := protodesc.NewFiles(set)
	if err != nil {
		panic(err)
	}
	return files
})

// IsReleased reports whether the last release has a method, message or field.
func IsReleased(name protoreflect.FullName) bool {
	_, err := released().FindDescriptorByName(name)
	return err == nil
}
