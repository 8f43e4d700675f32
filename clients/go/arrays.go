package modtop

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"modtop/gen/typev1"
)

const mostAxes = 8

// An Entry is a type that an array can hold.
type Entry interface {
	float64 | float32 | int64 | int32 | uint8
}

// Pack returns the message for values whose last index runs fastest. Without a shape they are a vector.
func Pack[T Entry](values []T, shape ...int) (*typev1.Array, error) {
	if shape == nil {
		shape = []int{len(values)}
	}
	array := &typev1.Array{DataType: dataType[T]()}
	for _, length := range shape {
		if length < 0 || uint64(length) > math.MaxUint32 {
			return nil, fmt.Errorf("an axis cannot have the length %d", length)
		}
		array.Shape = append(array.Shape, uint32(length))
	}
	array.Data, _ = binary.Append(nil, binary.LittleEndian, values) // fails for no Entry
	if _, err := count[T](array); err != nil {
		return nil, err
	}
	return array, nil
}

// Unpack returns an array's entries, with the last index running fastest, and its shape.
//
// The entries are converted to T, whatever their type on the wire. It is an error if that changes one.
func Unpack[T Entry](array *typev1.Array) (values []T, shape []int, err error) {
	switch array.GetDataType() {
	case typev1.DataType_DATA_TYPE_FLOAT64:
		values, err = decode[float64, T](array)
	case typev1.DataType_DATA_TYPE_FLOAT32:
		values, err = decode[float32, T](array)
	case typev1.DataType_DATA_TYPE_INT64:
		values, err = decode[int64, T](array)
	case typev1.DataType_DATA_TYPE_INT32:
		values, err = decode[int32, T](array)
	case typev1.DataType_DATA_TYPE_UINT8:
		values, err = decode[uint8, T](array)
	default:
		err = errors.New("the array is missing, or its data_type is")
	}
	if err != nil {
		return nil, nil, err
	}
	shape = make([]int, len(array.Shape))
	for axis, length := range array.Shape {
		shape[axis] = int(length)
	}
	return values, shape, nil
}

func dataType[T Entry]() typev1.DataType {
	switch any(T(0)).(type) {
	case float64:
		return typev1.DataType_DATA_TYPE_FLOAT64
	case float32:
		return typev1.DataType_DATA_TYPE_FLOAT32
	case int64:
		return typev1.DataType_DATA_TYPE_INT64
	case int32:
		return typev1.DataType_DATA_TYPE_INT32
	default:
		return typev1.DataType_DATA_TYPE_UINT8
	}
}

// count returns the number of entries, if the array's shape and data agree on it.
func count[T Entry](array *typev1.Array) (int, error) {
	if len(array.Shape) > mostAxes {
		return 0, fmt.Errorf("the array has %d axes; at most %d are allowed", len(array.Shape), mostAxes)
	}
	size := binary.Size(T(0))
	needed := float64(size) // an integer could overflow
	for _, length := range array.Shape {
		needed *= float64(length)
	}
	if needed != float64(len(array.Data)) {
		return 0, fmt.Errorf("the shape %v needs %.0f bytes of data, not %d", array.Shape, needed, len(array.Data))
	}
	return len(array.Data) / size, nil
}

func decode[Wire, T Entry](array *typev1.Array) ([]T, error) {
	n, err := count[Wire](array)
	if err != nil {
		return nil, err
	}
	wire := make([]Wire, n)
	if _, err := binary.Decode(array.Data, binary.LittleEndian, wire); err != nil {
		return nil, err
	}
	if same, ok := any(wire).([]T); ok {
		return same, nil
	}
	values := make([]T, n)
	for i, value := range wire {
		if values[i] = T(value); Wire(values[i]) != value {
			return nil, fmt.Errorf("entry %d is %v, which %T cannot hold", i, value, values[i])
		}
	}
	return values, nil
}
