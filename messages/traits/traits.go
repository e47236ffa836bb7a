// Package traits reads the options of the API's methods: who may call one, whether it reads, waits or is slow,
// and which format it needs.
//
// It is not API.
package traits

import (
	"cmp"
	"slices"
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Method is one of the API's methods.
type Method struct {
	protoreflect.MethodDescriptor
	Traits *v1.MethodTraits
	// IsRead says that it has no side effects.
	IsRead bool
}

// Methods returns every method of the API, in the order of their full names.
func Methods() []protoreflect.MethodDescriptor {
	var methods []protoreflect.MethodDescriptor
	api := v1.File_tenantry_v1_traits_proto.Package()
	protoregistry.GlobalFiles.RangeFilesByPackage(api, func(file protoreflect.FileDescriptor) bool {
		for i := range file.Services().Len() {
			declared := file.Services().Get(i).Methods()
			for j := range declared.Len() {
				methods = append(methods, declared.Get(j))
			}
		}
		return true
	})
	slices.SortFunc(methods, func(a, b protoreflect.MethodDescriptor) int {
		return cmp.Compare(a.FullName(), b.FullName())
	})
	return methods
}

var byRequest = sync.OnceValue(func() map[protoreflect.FullName]Method {
	methods := map[protoreflect.FullName]Method{}
	for _, method := range Methods() {
		methods[method.Input().FullName()] = Of(method)
	}
	return methods
})

// Of reads a method's options.
func Of(method protoreflect.MethodDescriptor) Method {
	options := method.Options().(*descriptorpb.MethodOptions)
	return Method{
		MethodDescriptor: method,
		Traits:           proto.GetExtension(options, v1.E_Traits).(*v1.MethodTraits),
		IsRead:           options.GetIdempotencyLevel() == descriptorpb.MethodOptions_NO_SIDE_EFFECTS,
	}
}

// Taking returns the method that takes a request, or the zero Method for any other message.
func Taking(request proto.Message) Method { return byRequest()[proto.MessageName(request)] }

// Waits reports whether a request is answered only when its flow has ended.
func Waits(request proto.Message) bool {
	if asking, canAsk := request.(interface{ GetWait() bool }); canAsk && asking.GetWait() {
		return true
	}
	traits := Taking(request).Traits
	if name := protoreflect.Name(traits.GetWaitsIf()); name != "" {
		message := request.ProtoReflect()
		return message.Get(message.Descriptor().Fields().ByName(name)).Bool()
	}
	return traits.GetAlwaysWaits()
}
