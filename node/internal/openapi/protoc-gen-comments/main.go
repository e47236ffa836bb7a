// Command protoc-gen-comments writes the comments of the public API to comments.json, by full name.
// The descriptors in generated Go code have none. "buf generate" runs it.
package main

import (
	"encoding/json"
	"strings"

	"google.golang.org/protobuf/compiler/protogen"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/pluginpb"
)

type comments map[protoreflect.FullName]string

func main() {
	protogen.Options{}.Run(func(plugin *protogen.Plugin) error {
		plugin.SupportedFeatures = uint64(pluginpb.CodeGeneratorResponse_FEATURE_PROTO3_OPTIONAL)
		all := comments{}
		for _, file := range plugin.Files {
			if file.Desc.Package() != "tenantry.v1" {
				continue
			}
			for _, service := range file.Services {
				all.add(service.Desc, service.Comments)
				for _, method := range service.Methods {
					all.add(method.Desc, method.Comments)
				}
			}
			all.addTypes(file.Messages, file.Enums)
		}
		encoder := json.NewEncoder(plugin.NewGeneratedFile("comments.json", ""))
		encoder.SetIndent("", "  ")
		return encoder.Encode(all)
	})
}

func (c comments) addTypes(messages []*protogen.Message, enums []*protogen.Enum) {
	for _, enum := range enums {
		c.add(enum.Desc, enum.Comments)
		for _, value := range enum.Values {
			c.add(value.Desc, value.Comments)
		}
	}
	for _, message := range messages {
		c.add(message.Desc, message.Comments)
		for _, field := range message.Fields {
			c.add(field.Desc, field.Comments)
		}
		c.addTypes(message.Messages, message.Enums)
	}
}

func (c comments) add(descriptor protoreflect.Descriptor, set protogen.CommentSet) {
	if words := strings.Fields(string(set.Leading)); len(words) > 0 {
		c[descriptor.FullName()] = strings.Join(words, " ")
	}
}
