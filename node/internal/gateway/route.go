package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"

	"connectrpc.com/connect"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/node/internal/metrics"
	"github.com/tenantry/tenantry/node/internal/service"
)

// route serves a method: first the token, then the body, then the service.
func (g *Gateway) route(method *service.Method) {
	procedure, meter := fmt.Sprintf("/%s/%s", method.Parent().FullName(), method.Name()), g.Metrics.Method(string(method.Name()))
	options := g.handlerOptions(method, meter)
	if method.IsStreamingServer() {
		g.mux.Handle(procedure, connect.NewServerStreamHandler(procedure,
			func(ctx context.Context, request *connect.Request[incoming], stream *connect.ServerStream[outgoing]) error {
				err := g.serveStream(ctx, method, request, stream)
				if meter.Count(err); err != nil {
					return g.toConnect(err)
				}
				return nil
			}, options))
		return
	}
	g.mux.Handle(procedure, connect.NewUnaryHandler(procedure,
		func(ctx context.Context, request *connect.Request[incoming]) (*connect.Response[outgoing], error) {
			response, err := g.serveUnary(ctx, method, request)
			if meter.Observe(admittedIn(ctx).begun, err); err != nil {
				return nil, g.toConnect(err)
			}
			return connect.NewResponse(&outgoing{response}), nil
		}, options))
}

func (a *admittedRequest) forService(request *connect.Request[incoming]) (service.Request, error) {
	return service.Request{Caller: a.caller, Token: a.token, IdempotencyKey: request.Header().Get(service.KeyHeader), Body: request.Msg.message},
		cmp.Or(request.Msg.unreadable, a.chargeInflated(request.Msg.size))
}

func (g *Gateway) serveUnary(ctx context.Context, method *service.Method, request *connect.Request[incoming]) (proto.Message, error) {
	admitted := admittedIn(ctx)
	call, err := admitted.forService(request)
	if err != nil {
		return nil, err
	}
	if method.IsSlow {
		admitted.liftDeadline()
	}
	response, err := g.Service.Call(ctx, method, call)
	if err == nil && method.IsRead {
		err = admitted.chargeAnswer(response)
	}
	return response, err
}

func (g *Gateway) serveStream(ctx context.Context, method *service.Method, request *connect.Request[incoming], stream *connect.ServerStream[outgoing]) error {
	admitted := admittedIn(ctx)
	call, err := admitted.forService(request)
	if err != nil {
		return err
	}
	serve, err := g.Service.OpenStream(method, call)
	if err == nil {
		err = admitted.becomeStream()
	}
	if err == nil { // The headers, which tell the caller that the stream has begun.
		err = admitted.send(func() error { return stream.Send(nil) })
	}
	if err != nil {
		return err
	}
	return serve(ctx, sink{admitted, stream})
}

// sink is the service.Sink of a stream.
type sink struct {
	admitted *admittedRequest
	stream   *connect.ServerStream[outgoing]
}

func (s sink) Send(answer proto.Message) error {
	return s.admitted.send(func() error { return s.stream.Send(&outgoing{answer}) })
}

func (s sink) Reserve(answers proto.Message) (func(), error) {
	return s.admitted.releaseAnswers, s.admitted.chargeAnswer(answers)
}

func (g *Gateway) handlerOptions(method *service.Method, meter metrics.Meter) connect.HandlerOption {
	options := []connect.HandlerOption{
		limits(),
		codecs(),
		connect.WithSchema(method.MethodDescriptor),
		connect.WithRequestInitializer(func(_ connect.Spec, message any) error {
			message.(*incoming).message = method.NewRequest()
			return nil
		}),
		// The gate comes before the body is read, so nobody without a token gets it parsed.
		connect.WithRequestGate(func(ctx context.Context, _ connect.Spec, _ connect.Peer, header http.Header) (context.Context, error) {
			admitted := admittedIn(ctx)
			err := admitted.check()
			if err == nil {
				admitted.caller, admitted.token, err = g.authenticate(ctx, method.Audience, header)
			}
			if err != nil {
				meter.Observe(admitted.begun, err)
				return ctx, g.toConnect(err)
			}
			return ctx, nil
		}),
	}
	if method.IsRead {
		options = append(options, connect.WithIdempotency(connect.IdempotencyNoSideEffects))
	}
	return connect.WithHandlerOptions(options...)
}

// toConnect is the one place where an error becomes a response.
func (g *Gateway) toConnect(err error) error {
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	if reason.Of(err) == "" {
		g.Logger.Error("a call failed", "error", err)
		err = reason.Internal.Errorf("the node failed to serve this call; its log says why")
	}
	return refusal(err)
}

func refusal(err error) *connect.Error {
	refused, _ := errors.AsType[*reason.Error](err)
	response := connect.NewError(refused.Reason.Code(), errors.New(refused.Message))
	response.Meta().Set(reason.Header, string(refused.Reason))
	if detail, err := connect.NewErrorDetail(&errdetails.ErrorInfo{Reason: string(refused.Reason), Domain: reason.Domain}); err == nil {
		response.AddDetail(detail)
	}
	return response
}
